-- Runs first in every state. It gets the searcher of Lua files, the first package.path, and whether this is an actor.
local searchFiles, path, isActor = ...

-- Errors in finalizers are warnings.
warn("@on")

package.path, package.cpath = path, ""
package.searchers = { package.searchers[1], searchFiles }

if isActor then
  function Script(name, init)
    local class = {}
    class.__index = class
    function class.new(...)
      local instance = {}
      if init then instance = init(...) end
      if type(instance) ~= "table" then
        error(("the function given to Script(%q) must return a table, but returned a %s value"):format(name, type(instance)), 0)
      end
      return setmetatable(instance, class)
    end
    return class
  end
end

-- The rest is what Lua 5.2 has, and this build of 5.4 lacks.
unpack, loadstring = table.unpack, load
package.loaders, package.loaded.bit32 = package.searchers, bit32

function table.maxn(list)
  local last = 0
  for key in next, list do
    if type(key) == "number" and key > last then last = key end
  end
  return last
end

function package.seeall(module)
  local meta = getmetatable(module) or {}
  meta.__index = _G
  setmetatable(module, meta)
end

function module(name, ...)
  local self = package.loaded[name]
  if type(self) ~= "table" then
    self = _G
    for part in name:gmatch("[^.]+") do
      rawset(self, part, rawget(self, part) or {})
      self = self[part]
    end
    package.loaded[name] = self
  end
  self._M, self._NAME, self._PACKAGE = self, name, name:match("^(.*%.)") or ""
  for _, option in ipairs({ ... }) do
    if type(option) == "function" then option(self) end
  end
  debug.upvaluejoin(debug.getinfo(2, "f").func, 1, function() return self end, 1)
  return self
end

-- A pipe is a temporary file. A command that is read runs to its end first, and one that is written runs at the close.
local closers
function io.popen(command, mode)
  if closers == nil then
    closers = setmetatable({}, { __mode = "k" })
    local methods, closeFile = getmetatable(io.stdout).__index, io.close
    function io.close(...)
      local closer = closers[... or io.output()]
      if closer == nil then return closeFile(...) end
      closeFile(...)
      return closer()
    end
    methods.close = io.close
  end
  local name = os.tmpname()
  local function run(redirection)
    return table.pack(os.execute(("(%s\n) %s '%s'"):format(command, redirection, (name:gsub("'", "'\\''")))))
  end
  local status = mode ~= "w" and run(">")
  local file = assert(io.open(name, mode))
  if status then os.remove(name) end
  closers[file] = function()
    status = status or run("<")
    os.remove(name)
    return table.unpack(status, 1, status.n)
  end
  return file
end
