-- Finishes, revives and removes jobs together with their chains. `keep_ms` is nil for ever.

-- @include moves

local CHAIN_EXPIRY, OUTPUTS = base .. 'chain_expiry', base .. 'outputs'

-- Chains that are past their retention, and wait to be unpinned.
local OVERDUE_CHAINS = base .. 'overdue_chains'

local function save_chain(chain)
  call('HSET', CHAINS, chain.id, encode_chain(chain))
end

-- A chain whose record is damaged is rebuilt from its latest step.
local function chain_of(step)
  return load_chain(step.chainId) or {
    id = step.chainId, state = 'running', name = step.name, currentJobId = step.id,
    stepCount = step.step + 1, createdAt = step.createdAt, dedupKey = '',
  }
end

local function finish_chain(chain, state, keep_ms, output)
  chain.state, chain.finishedAt, chain.keepMs = state, digits(now), keep_ms and digits(keep_ms)
  save_chain(chain)
  if output then call('HSET', OUTPUTS, chain.id, output) end
  if keep_ms then call('ZADD', CHAIN_EXPIRY, digits(now + keep_ms), chain.id) end
  if chain.dedupExpires ~= '1' then free_key(chain) end
  note(concat({ 'chain', chain.id, state, chain.name }, SEP))
  defer('inform', chain.id)
end

local function finish_step(step, state)
  put_finished(step, state)
  if state == 'completed' and step.blockerCount ~= '0' then defer('unpin', step.id) end
end

local function finish(job, state, keep_ms, output)
  if job.chainId ~= '' then
    finish_step(job, state)
    return finish_chain(chain_of(job), state, keep_ms, output)
  end
  put_finished(job, state)
  if keep_ms then call('ZADD', JOB_EXPIRY, digits(now + keep_ms), job.id) end
  if state ~= 'completed' then free_key(job) end
end

local function cancel_expiry(chain)
  call('ZREM', CHAIN_EXPIRY, chain.id)
  call('SREM', OVERDUE_CHAINS, chain.id)
end

local function revive(job, due_at)
  leave(job)
  job.attempts, job.stalls, job.lastBlame, job.failedBlockerId = '0', '0', '', ''
  if job.blockerCount ~= '0' and call('EXISTS', base .. 'awaited:' .. job.id) == 1 then
    job.dueAt = digits(due_at)
    put_blocked(job)
  else
    put_waiting(job, due_at)
  end
  if job.chainId == '' then return take_key_back(job, 'job') end

  local chain = chain_of(job)
  chain.state, chain.finishedAt, chain.keepMs = 'running', '', ''
  save_chain(chain)
  cancel_expiry(chain)
  if chain.dedupExpires ~= '1' then take_key_back(chain, 'chain') end
  defer('inform', chain.id)
end

local function is_pinned(chain_id)
  return call('EXISTS', base .. 'dependents:' .. chain_id) == 1
end

local function remove_step(id)
  local step = load_job(id, true)
  if step then remove_job(step) end
end

local function remove_chain(chain)
  remove_step(chain.currentJobId)
  if chain.currentJobId ~= chain.id then
    local first = load_job(chain.id)
    if first then remove_job(first) end
    defer('purge', chain.id)
  end
  call('HDEL', CHAINS, chain.id)
  call('HDEL', OUTPUTS, chain.id)
  cancel_expiry(chain)
  free_key(chain)
  note('chain' .. SEP .. chain.id)
end

-- Removes the earlier steps of a removed chain.
function slices.purge(chain_id)
  local steps = base .. 'steps:' .. chain_id
  local ids = call('ZRANGE', steps, 0, 24)
  for _, id in ipairs(ids) do
    remove_step(id)
    call('ZREM', steps, id)
    call('HDEL', STEP_CHAINS, id)
  end
  return #ids == 25 and 0 or nil
end
