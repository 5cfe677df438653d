-- Turns the oldest unread message of a key into a note of a running job.
--
-- Keys:      active:<queue>, jobs, notes:<job>, inbox:<key>, message_expiry
-- Arguments: A queue, a job's id, a token, a receiver's record.
-- Reply:     `[status, value]`. The status is `again` while expired messages are in the way.

-- @include moves
-- @include held_job
-- @include decode_receiver

return once(function()
  local job, claim = load_held_job(ARGV[1], ARGV[2], ARGV[3])
  if not job then return { 'stale' }, true end
  local value = waits().answer(job, decode_receiver(ARGV[4]))
  if not value then return { value == nil and 'again' or 'empty' }, true end
  save_held_job(job, claim)
  return { 'answered', value }, true
end)
