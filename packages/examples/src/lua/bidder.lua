local Bidder = Script("Bidder", function(name, budget)
  return { name = name, budget = budget }
end)

-- A tone adds its author's id as the last argument.
function Bidder:offer(price, author)
  actor:whisper(author, { "answer", self.name, price <= self.budget })
end

return Bidder
