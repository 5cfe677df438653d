-- Reads the record of a job that was found in an index.

-- @include states
-- @include decode_job

-- "into" is a job that is done with, if there is one: filling its table is faster than making one.
local function job_from(record, id, queue, place, into)
  local job = decode_job(record, id, into)
  if not job or job.state ~= STORED_STATES[place] then
    -- @include stand_in
    return stand_in(id, record, queue, place)
  end
  job.place, job.queue = place, queue
  return job
end
