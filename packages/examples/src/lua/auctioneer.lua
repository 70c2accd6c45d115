-- Raises the price until at most one bidder is left.
local Auctioneer = Script("Auctioneer", function(lot)
  return { lot = lot }
end)

function Auctioneer:ask(price)
  self.price, self.bidders, self.waiting = price, {}, #actor:children()
  actor:command{ "offer", price }
end

function Auctioneer:answer(name, bids)
  if bids then table.insert(self.bidders, name) end
  self.waiting = self.waiting - 1
  if self.waiting > 0 then return end

  table.sort(self.bidders)
  print(("at %d: %s"):format(self.price, table.concat(self.bidders, ", ")))
  if #self.bidders > 1 then
    actor:think{ "ask", self.price + 20 }
  else
    print(("%s goes to %s"):format(self.lot, self.bidders[1] or "nobody"))
  end
end

return Auctioneer
