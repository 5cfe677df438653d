-- Finishes jobs together with their chains. `keep_ms` is nil for ever.

-- @include moves
-- @include decode_chain
-- @include encode_chain

local CHAIN_EXPIRY, OUTPUTS = base .. 'chain_expiry', base .. 'outputs'

-- For a step with no broken blocker, at least how many it awaits. Any task may outdate this.
local awaited_counts = {}

-- Its record may have been read ahead, with the step. If it is damaged, the step stands in for it.
local function chain_of(step)
  local record = step.chainRecord or call('HGET', CHAINS, step.chainId)
  step.chain = decode_chain(record, step.chainId, step.chain)
  return step.chain or {
    id = step.chainId, state = 'running', name = step.name, currentJobId = step.id,
    stepCount = step.step + 1, createdAt = step.createdAt, dedupKey = '',
  }
end

-- Most chains have no dependent, or complete while their only one awaits others. That takes no task.
local function tell_dependents(chain)
  local dependents = call('ZRANGE', base .. 'dependents:' .. chain.id, '0', '1')
  local id = dependents[1]
  if not id then return end
  if dependents[2] or chain.state ~= 'completed' then return defer('inform', chain.id) end

  local awaited = base .. 'awaited:' .. id
  local count = awaited_counts[id]
    or call('EXISTS', base .. 'broken:' .. id) == 0 and call('SCARD', awaited) or 0
  if count <= 1 then return defer('inform', chain.id) end
  awaited_counts[id] = count - 1
  write('SREM', awaited, chain.id)
end

local function finish_chain(chain, state, keep_ms, output)
  chain.state, chain.finishedAt, chain.keepMs = state, now_text, keep_ms and digits(keep_ms)
  write('HSET', CHAINS, chain.id, encode_chain(chain))
  if output then write('HSET', OUTPUTS, chain.id, output) end
  if keep_ms then write('ZADD', CHAIN_EXPIRY, digits(now + keep_ms), chain.id) end
  if chain.dedupExpires ~= '1' then release_key(chain) end
  note('chain\0' .. chain.id .. SEP .. state .. SEP .. chain.name)
  tell_dependents(chain)
end

local function finish(job, state, keep_ms, output)
  put_finished(job, state)
  if job.chainId ~= '' then return finish_chain(chain_of(job), state, keep_ms, output) end
  if keep_ms then write('ZADD', JOB_EXPIRY, digits(now + keep_ms), job.id) end
  if state ~= 'completed' then release_key(job) end
end
