-- Moves one job between states. A move is `leave`, the one way out of any state, and then
-- `put_unfinished`, `put_finished` or `erase`.
--
-- Plain jobs pay for none of this. What takes no decoded record is done for many jobs at once
-- elsewhere: `enqueue_plain`, falling due in `sweep`, `claim`, and `complete_run` in `exchange`.

-- @include once
-- @include states
-- @include ranks
-- @include tasks
-- @include ties
-- @include writes
-- @include encode_job

local JOB_EXPIRY = base .. 'job_expiry'

-- Defined last, since it is built on all the rest.
local waits

-- "due" is empty, '+' and a delay, or a time.
local function due_time(due, from)
  if sub(due, 1, 1) == '+' then return from + sub(due, 2) end
  return math.max(from, tonumber(due) or 0)
end

local function set_payload(job, payload)
  if #payload > shared.INLINE_PAYLOAD_BYTES then
    write('HSET', PAYLOADS, job.id, payload)
    job.payloadApart, job.payload = '1', ''
  else
    if job.payloadApart == '1' then write('HDEL', PAYLOADS, job.id) end
    job.payloadApart, job.payload = '', payload
  end
end

local function scope_key(job)
  return base .. 'kept:' .. job.state .. ':' .. job.queue .. SEP .. job.scope
end

-- "holder" is a job or a chain.
local function release_key(holder)
  local key = holder.ties and (holder.ties ~= '' and read_ties(holder)) or holder.dedupKey
  if not key or key == '' then return end
  -- @include dedup
  free_key(key, holder.id)
end

local function leave(job)
  budget = budget - 1
  local index = index_key(job.place, job.queue)
  if job.place == 'active' then return write('HDEL', index, job.id) end

  write('ZREM', index, job.place == 'delayed' and delayed_member(job) or job.id)
  if is_finished(job) then
    write('ZREM', JOB_EXPIRY, job.id)
    if job.scope ~= '' then write('ZREM', scope_key(job), job.id) end
    job.scope = ''
  end
end

-- A job that is one of many alike brings a faster `encode` of its own.
local function put(job, place, score, member)
  job.state, job.place = STORED_STATES[place], place
  write('HSET', JOBS, job.id, (job.encode or encode_job)(job))
  write('ZADD', index_key(place, job.queue), score, member)
end

local last_woken

-- The job's `sequence` gives its turn, unless it is pending and has a "rank".
local function put_placed(job, place, rank)
  job.startedAt, job.finishedAt, job.progress = '', '', ''
  if place == 'blocked' then return put(job, place, job.sequence, job.id) end

  if place == 'delayed' then
    put(job, place, job.dueAt, delayed_member(job))
  else
    put(job, place, rank or pending_rank(job.priority, job.sequence), job.id)
  end
  if job.queue ~= last_woken then note('queue\0' .. job.queue) end
  last_woken = job.queue
end

local function put_unfinished(job, place, rank, handed_back)
  if job.ties ~= '' and is_tied(job) then return waits().put(job, place, rank, handed_back) end
  put_placed(job, place, rank)
end

local function put_finished(job, state, finished_at)
  local sequence = digits(take_sequence(1))
  job.finishedAt = finished_at or now_text
  put(job, state, sequence, job.id)
  if job.scope ~= '' then write('ZADD', scope_key(job), sequence, job.id) end
  if state == 'completed' and job.blockerCount ~= '0' then defer('unpin', job.id) end
  if job.ties ~= '' and is_tied(job) then waits().ended(job, state) end
end

-- Keys and messages take time to define, so only a call that meets a job with ties does that.
local loaded_waits
function waits()
  if not loaded_waits then
    -- @include waiting
    loaded_waits = WAITING
  end
  return loaded_waits
end
