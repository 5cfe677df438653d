-- Gives a message to the first job that waits for it, or keeps it.
--
-- Keys:      dedup, dedup_expiry, receivers:<key>, inbox:<key>, message_expiry, and those of the job.
-- Arguments: Its id, its key's id, its payload, how long to keep it, and a dedup key with its time to
--            live, or two empty ones. To use the reserve, also the bytes that it will take.
-- Reply:     1, 0 if it is a duplicate, or `again`. Or an OOM error if the reserve has no room.

-- @include send_message

return once(function()
  if ARGV[7] then
    -- @include room
    local refusal = check_room(tonumber(ARGV[7]), true)
    if refusal then return refusal end
  end
  local added = send_message(unpack(ARGV, 1, 6))
  return added == nil and 'again' or added and 1 or 0
end)
