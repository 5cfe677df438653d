-- Saves a schedule unless it has changed, and stores its run with it.
--
-- Keys:      schedules, schedules_due, and those of the job that it stores.
-- Arguments: A schedule's id, revision, due time and definition; nothing, or `=` and the expected
--            revision; then the batch of its run, if any.
-- Reply:     1, or 0 if the revision was not the expected one.

-- @include once
-- @include store_batch
-- @include schedules

return once(function()
  local record = call('HGET', SCHEDULES, ARGV[1])
  if not record and call('ZSCORE', SCHEDULES_DUE, ARGV[1]) and ARGV[5] ~= '' then record = '' end
  if (record and '=' .. match(record, shared.schedule.revision) or '') ~= ARGV[5] then return 0 end

  put_schedule(ARGV[1], ARGV[2], ARGV[3], ARGV[4])
  if ARGV[6] then
    store_batch(read_batch(ARGV[6], ARGV[8]), split(ARGV[7]))
  else
    note('schedule' .. SEP .. ARGV[1])
  end
  return 1
end)
