local Counter = Script("Counter", function() return { count = 0 } end)

function Counter:hear() self.count = self.count + 1 end

function Counter:tally(author)
  actor:whisper(author, { "add", self.count })
  self.count = 0
end

return Counter
