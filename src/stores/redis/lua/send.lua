-- Gives a message to the first job that waits for it, or keeps it.
--
-- Keys:      dedup, dedup_expiry, receivers:<key>, inbox:<key>, message_expiry, and those of the job.
-- Arguments: Its id, its key's id, its payload, how long to keep it, and a dedup key with its time to
--            live, or two empty ones.
-- Reply:     1, or 0 if it is a duplicate.

-- @include moves
-- @include dedup

return once(function()
  if ARGV[5] ~= '' then
    local hold = load_hold(ARGV[5])
    if hold then return hold.holderId == ARGV[1] and 1 or 0 end
    hold_key(ARGV[5], ARGV[1], 'message', tonumber(ARGV[6]))
  end
  waits().deliver(ARGV[2], ARGV[3], ARGV[4])
  return 1
end)
