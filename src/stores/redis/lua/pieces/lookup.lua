-- Loads a job or a chain by its id.

-- @include records
-- @include decode_chain

local function load_chain(id)
  return decode_chain(call('HGET', CHAINS, id), id)
end

local function load_indexed_job(id, queue, place)
  return job_from(call('HGET', JOBS, id), id, queue, place)
end

local function search_indexes(id, record)
  for _, queue in ipairs(call('ZRANGE', QUEUES, 0, 99)) do
    if call('HEXISTS', index_key('active', queue), id) == 1 then
      return job_from(record, id, queue, 'active')
    end
    for _, place in ipairs({ 'pending', 'blocked', 'completed', 'failed', 'cancelled' }) do
      if call('ZSCORE', index_key(place, queue), id) then return job_from(record, id, queue, place) end
    end
  end
end

-- With "expected", a missing record is taken as damage, and the job is looked for in the indexes.
local function load_job(id, expected)
  local record = call('HGET', JOBS, id)
  local job = decode_job(record, id)
  if not job or not (job.state == 'waiting' or STORED_STATES[job.state] == job.state) then
    return (record or expected) and search_indexes(id, record) or nil
  end

  if job.state ~= 'waiting' then
    job.place = job.state
  elseif call('HEXISTS', index_key('active', job.queue), id) == 1 then
    job.place = 'active'
  else
    job.place = call('ZSCORE', index_key('pending', job.queue), id) and 'pending' or 'delayed'
  end
  return job
end
