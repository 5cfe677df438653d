-- Applies one settlement of any kind. `encodeSettlement` writes its fields.

-- @include batches
-- @include claim_codec

local function continue_chain(step, keep_step, header, items, blockers)
  local chain = chain_of(step)
  local batch = read_batch(header, blockers)
  batch.chainId, batch.step, items = chain.id, digits(step.step + 1), split(items)
  batch.queueIsListed = batch.queue == step.queue
  if keep_step then finish_step(step, 'completed') else erase(step) end

  chain.currentJobId, chain.stepCount = items[1], digits(step.step + 2)
  save_chain(chain)
  call('ZADD', base .. 'steps:' .. chain.id, batch.step, items[1])
  call('HSET', STEP_CHAINS, items[1], chain.id)
  store_jobs(batch, items)
end

local function trim_scope(job, limit)
  local scope, queue, state = scope_key(job), job.queue, job.state
  local excess = math.min(call('ZCARD', scope) - limit, math.max(2, math.floor(budget)))
  if excess <= 0 then return end
  for _, id in ipairs(call('ZRANGE', scope, 0, excess - 1)) do
    call('ZREM', scope, id)
    if call('ZSCORE', index_key(state, queue), id) then
      remove_job(load_indexed_job(id, queue, state))
    end
  end
end

local function finish_attempt(job, state, keep, limit, scope, output)
  if job.chainId ~= '' then return finish(job, state, tonumber(keep), output) end
  if keep == 'remove' then return erase(job) end
  job.scope = scope
  finish(job, state, tonumber(keep))
  if scope ~= '' then trim_scope(job, tonumber(limit)) end
end

-- The batch of the next step follows the fields, for 'continue'.
local function settle(fields, header, items, blockers)
  local outcome, queue, id, token, keep, limit, scope, due, error_json, text = unpack(fields)
  local claim = decode_claim(call('HGET', index_key('active', queue), id))
  if not claim or claim.token ~= token then return false end

  local job = load_indexed_job(id, queue, 'active')
  leave(job)
  job.startedAt, job.progress = claim.claimedAt, claim.progress
  if outcome ~= 'release' then job.attempts = digits(job.attempts + 1) end
  add_error(job, error_json)

  -- The output of 'complete', or else new meta.
  text = text ~= '' and sub(text, 2)
  if text and outcome ~= 'complete' then job.meta = text end

  if outcome == 'complete' then
    finish_attempt(job, 'completed', keep, limit, scope, text)
  elseif outcome == 'fail' then
    finish_attempt(job, 'failed', keep, limit, scope)
  elseif outcome == 'continue' then
    continue_chain(job, keep ~= 'remove', header, items, blockers)
  elseif due == '' then
    put_back(job, claim)
  else
    put_waiting(job, due_time(due, now))
  end
  run_deferred()
  return true
end
