-- Stores a batch that is small enough for one call.
--
-- Keys:      dedup, dedup_expiry, and those of the jobs and chains that it stores.
-- Arguments: The batch's header, items and blockers.
-- Reply:     The outcome and the key's holder, if the batch has dedup.

-- @include once
-- @include enqueue

return once(function()
  return enqueue(read_batch(ARGV[1], ARGV[3]), split(ARGV[2]))
end)
