-- Moves one job between states. A move is `leave`, then one function that puts it somewhere.

-- @include records
-- @include ranks
-- @include dedup
-- @include tasks

local PAYLOADS, JOB_EXPIRY = base .. 'payloads', base .. 'job_expiry'

-- "due" is empty, '+' and a delay, or a time.
local function due_time(due, from)
  if sub(due, 1, 1) == '+' then return from + sub(due, 2) end
  return math.max(from, tonumber(due) or 0)
end

local function save_job(job)
  call('HSET', JOBS, job.id, encode_job(job))
end

local function set_payload(job, payload)
  if #payload > shared.INLINE_PAYLOAD_BYTES then
    call('HSET', PAYLOADS, job.id, payload)
    job.payloadApart, job.payload = '1', ''
  else
    if job.payloadApart == '1' then call('HDEL', PAYLOADS, job.id) end
    job.payloadApart, job.payload = '', payload
  end
end

local function add_error(job, json)
  if json == '' then return end
  local errors = base .. 'errors:' .. job.id
  if call('RPUSH', errors, json) > shared.ERROR_HISTORY_LIMIT then call('LPOP', errors) end
  job.hasErrors = '1'
end

local function scope_key(job)
  return base .. 'kept:' .. job.state .. ':' .. job.queue .. SEP .. job.scope
end

local function leave(job)
  spend(1)
  local index = index_key(job.place, job.queue)
  if job.place == 'active' then
    call('HDEL', index, job.id)
  else
    call('ZREM', index, job.place == 'delayed' and delayed_member(job) or job.id)
  end
  if is_finished(job) then
    call('ZREM', JOB_EXPIRY, job.id)
    if job.scope ~= '' then call('ZREM', scope_key(job), job.id) end
    job.scope = ''
  end
end

local function put_unfinished(job, place, score, member)
  job.state, job.place = STORED_STATES[place], place
  job.startedAt, job.finishedAt, job.progress = '', '', ''
  save_job(job)
  call('ZADD', index_key(place, job.queue), score, member)
  if place ~= 'blocked' then note('queue' .. SEP .. job.queue) end
end

-- Behind the jobs that are already waiting.
local function put_waiting(job, due_at)
  job.dueAt, job.sequence = digits(due_at), digits(take_sequence(1))
  if due_at > now then
    put_unfinished(job, 'delayed', job.dueAt, delayed_member(job))
  else
    put_unfinished(job, 'pending', pending_rank(job.priority, job.sequence), job.id)
  end
end

-- Where it was before it was claimed.
local function put_back(job, claim)
  put_unfinished(job, 'pending', tonumber(claim.rank) or pending_rank(job.priority, 0), job.id)
end

local function put_blocked(job)
  job.sequence = digits(take_sequence(1))
  put_unfinished(job, 'blocked', job.sequence, job.id)
end

local function put_finished(job, state, finished_at)
  job.state, job.place, job.finishedAt = state, state, digits(finished_at or now)
  save_job(job)
  local sequence = digits(take_sequence(1))
  call('ZADD', index_key(state, job.queue), sequence, job.id)
  if job.scope ~= '' then call('ZADD', scope_key(job), sequence, job.id) end
end

local function erase(job)
  call('HDEL', JOBS, job.id)
  if job.payloadApart == '1' then call('HDEL', PAYLOADS, job.id) end
  if job.hasErrors == '1' then call('DEL', base .. 'errors:' .. job.id) end
  free_key(job)
  if job.step ~= '0' then
    call('ZREM', base .. 'steps:' .. job.chainId, job.id)
    call('HDEL', STEP_CHAINS, job.id)
  end
  if job.blockerCount ~= '0' then
    call('UNLINK', base .. 'awaited:' .. job.id, base .. 'broken:' .. job.id)
    defer('unpin', job.id)
  end
end

local function remove_job(job)
  leave(job)
  erase(job)
end
