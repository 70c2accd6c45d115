local Answer = Script("Answer")

function Answer:double(n) print(2 * n) end

return Answer
