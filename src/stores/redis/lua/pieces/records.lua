-- Reads jobs and chains. A loaded job's `place` is its state as the contract names it, which is
-- also the name of the index that holds it.

-- @include prelude
-- @include job_codec
-- @include chain_codec

local CHAINS, STEP_CHAINS = base .. 'chains', base .. 'step_chains'
local STORED_STATES = {
  blocked = 'blocked', delayed = 'waiting', pending = 'waiting', active = 'waiting',
  completed = 'completed', failed = 'failed', cancelled = 'cancelled',
}

local function load_chain(id)
  return decode_chain(call('HGET', CHAINS, id), id)
end

-- Takes the place of a record that is missing or garbled, and keeps what is left of it as payload.
local function stand_in(id, record, queue, place)
  local chain_id = call('HGET', STEP_CHAINS, id) or (call('HEXISTS', CHAINS, id) == 1 and id)
  return {
    id = id, place = place, state = STORED_STATES[place], damaged = '1', name = '(unreadable)',
    queue = queue, priority = '5', attempts = '0', stalls = '0', sequence = '0',
    createdAt = '0', dueAt = digits(now), chainId = chain_id or '',
    step = chain_id and call('ZSCORE', base .. 'steps:' .. chain_id, id) or '0',
    blockerCount = digits(call('EXISTS', base .. 'blockers:' .. id)),
    payloadApart = call('HEXISTS', base .. 'payloads', id) == 1 and '1' or '',
    hasErrors = '1', lastBlame = '', dedupKey = '', failedBlockerId = '', scope = '',
    payload = (string.gsub(record or '', '%z', ' ')),
  }
end

local function job_from(record, id, queue, place)
  local job = decode_job(record, id)
  if not job or job.state ~= STORED_STATES[place] then return stand_in(id, record, queue, place) end
  job.place, job.queue = place, queue
  return job
end

-- For a job that was found in an index.
local function load_indexed_job(id, queue, place)
  return job_from(call('HGET', JOBS, id), id, queue, place)
end

local function search_indexes(id, record)
  for _, queue in ipairs(call('ZRANGE', base .. 'queues', 0, 99)) do
    if call('HEXISTS', index_key('active', queue), id) == 1 then
      return stand_in(id, record, queue, 'active')
    end
    for _, place in ipairs({ 'pending', 'blocked', 'completed', 'failed', 'cancelled' }) do
      if call('ZSCORE', index_key(place, queue), id) then
        return stand_in(id, record, queue, place)
      end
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

local function is_finished(job)
  return job.state ~= 'waiting' and job.state ~= 'blocked'
end
