-- Gives a message to the first job that waits for it, or keeps it.
--
-- Keys:      dedup, dedup_expiry, receivers:<key>, inbox:<key>, message_expiry, and those of the job.
-- Arguments: Its id, its key's id, its payload, how long to keep it, and a dedup key with its time to
--            live, or two empty ones.
-- Reply:     1, or 0 if it is a duplicate.

-- @include send_message

return once(function()
  return send_message(unpack(ARGV)) and 1 or 0
end)
