-- Stores small batches with no blockers, in order, until one of them fails.
--
-- Keys:      Those of `enqueue`.
-- Arguments: The header and the items of each.
-- Reply:     For each that it stored, what `enqueue` replies. The caller sends the others alone,
--            and so learns of the error.

-- @include once
-- @include enqueue

local function store(at)
  return enqueue(read_batch(ARGV[at], ''), split(ARGV[at + 1]))
end

return once(function()
  local results = {}
  for at = 1, #ARGV, 2 do
    local is_stored, result = pcall(store, at)
    if not is_stored then break end
    results[#results + 1] = result or false
  end
  return results
end)
