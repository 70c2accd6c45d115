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

-- Where these need an integer, 5.2 cuts a fraction off, and 5.4 fails. So a call that fails is mended and made again.
local pcall, type, error, tonumber, modf, match = pcall, type, error, tonumber, math.modf, string.match
local pack, unpack = table.pack, table.unpack

local function truncating(library, name)
  local original = library[name]
  library[name] = function(...)
    local ok, result = pcall(original, ...)
    if ok then return result end
    local args = pack(...)
    repeat
      local index, why = match(type(result) == "string" and result or "", "^bad argument #(%d+) to '%?' (.*)")
      -- An error that has no position gets the caller's.
      if not index then
        local isBare = type(result) == "string" and result ~= "not enough memory" and not match(result, ":%d+:")
        error(result, isBare and 2 or 0)
      end
      index = tonumber(index)
      local given = why == "(number has no integer representation)" and tonumber(args[index])
      if not given or given ~= given or modf(given) == given then
        error("bad argument #" .. index .. " to '" .. name .. "' " .. why, 2)
      end
      args[index] = modf(given)
      ok, result = pcall(original, unpack(args, 1, args.n))
    until ok
    return result
  end
end
truncating(string, "format")
truncating(string, "rep")
truncating(string, "sub")
truncating(string, "char")
truncating(math, "random")
truncating(math, "randomseed")
truncating(os, "date")

-- In 5.2 it heeds __ipairs and not __index. With a table that has a default value, 5.4's would never end.
local plainIpairs, metatableOf, rawget = ipairs, debug.getmetatable, rawget

local function nextRaw(list, index)
  local item = rawget(list, index + 1)
  if item ~= nil then return index + 1, item end
end

function ipairs(list)
  local meta = metatableOf(list)
  local custom = meta and rawget(meta, "__ipairs")
  if custom then return custom(list) end
  if type(list) ~= "table" then error("bad argument #1 to 'ipairs' (table expected, got " .. type(list) .. ")", 2) end
  if meta then return nextRaw, list, 0 end
  return plainIpairs(list)
end

-- 5.4's gives the file's name too, which would be one argument more in f(require "name").
local package, loaded = package, package.loaded
function require(name)
  if loaded[name] then return loaded[name] end
  local tried = ""
  for _, search in plainIpairs(package.searchers) do
    local loader, data = search(name)
    if type(loader) == "function" then
      local module = loader(name, data)
      if module ~= nil then loaded[name] = module end
      if loaded[name] == nil then loaded[name] = true end
      return loaded[name]
    end
    if type(loader) == "string" then tried = tried .. (match(loader, "^\n") and "" or "\n\t") .. loader end
  end
  error("module '" .. name .. "' not found:" .. tried, 2)
end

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
