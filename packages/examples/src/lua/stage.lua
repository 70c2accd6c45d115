-- An auction in Lua, with one bidder on a worker thread.
-- npx troupe-dialogue -s packages/examples/src/lua/stage.lua
local house = Actor{ { "auctioneer", "a brass lamp" } }
house:child{ { "bidder", "Thrifty", 20 } }
house:child{ { "bidder", "Keen", 40 } }
house:child({ { "bidder", "Wealthy", 90 } }, 1)

house:think{ "ask", 10 }
