-- Fan-in. For a step, `blockers:` lists how long to keep it if it fails from the outset, then its
-- groups of blockers; `awaited:` holds those that have not completed, and `broken:` those that are
-- failed, cancelled or missing. For a chain, `dependents:` holds the steps that pin it.
--
-- Each slice acts on a chain's state as it is now, so slices may run late, twice or out of order.

-- @include batches
-- @include revive

local function blocker_group(job_id, position)
  local group = call('LINDEX', base .. 'blockers:' .. job_id, position + 1)
  return group and split(group)
end

local function break_step(step, chain_id, keep_ms)
  call('SADD', base .. 'broken:' .. step.id, chain_id)
  if step.state ~= 'blocked' or has_mark(step, 's') then return end
  leave(step)
  step.failedBlockerId = chain_id
  finish(step, 'failed', keep_ms)
end

-- Whether this took the last member out of the set.
local function empties(set, member)
  return call('SREM', set, member) == 1 and call('EXISTS', set) == 0
end

local function unblock(step)
  if step.state ~= 'blocked' then return end
  leave(step)
  put_waiting(step, math.max(now, step.dueAt))
end

-- Releases a `settled` step that awaits only broken blockers. With its sets gone, it hears no more.
local function release_if_settled(job_id)
  local awaited, broken = base .. 'awaited:' .. job_id, base .. 'broken:' .. job_id
  local failed = call('SCARD', broken)
  local step = failed > 0 and failed == call('SCARD', awaited) and load_job(job_id)
  if not step or step.state ~= 'blocked' or not has_mark(step, 's') then return end
  call('UNLINK', awaited, broken)
  call('HSET', base .. 'notes:' .. job_id, shared.FAILED_BLOCKERS_NOTE, failed)
  unblock(step)
end

local function link_blockers(job_id, position)
  local step = load_job(job_id)
  if not step then return nil end
  local awaited = base .. 'awaited:' .. job_id
  local chain_ids = blocker_group(job_id, position)
  if not chain_ids then
    if empties(awaited, UNLINKED) then unblock(step) else release_if_settled(job_id) end
    return nil
  end

  budget = budget - #chain_ids / 4
  local keep_ms = tonumber(call('LINDEX', base .. 'blockers:' .. job_id, 0))
  local records, unfinished = call('HMGET', CHAINS, unpack(chain_ids)), {}
  for i, chain_id in ipairs(chain_ids) do
    local state = match(records[i] or '', shared.chain.state)
    call('ZADD', base .. 'dependents:' .. chain_id, 'NX', step.sequence, job_id)
    if state ~= 'completed' then
      unfinished[#unfinished + 1] = chain_id
      if state ~= 'running' then break_step(step, chain_id, keep_ms) end
    end
  end
  if #unfinished > 0 then call('SADD', awaited, unpack(unfinished)) end
  return position + 1
end

local function inform_step(chain, job_id)
  budget = budget - 0.25
  if chain.state == 'failed' or chain.state == 'cancelled' then
    local step = load_job(job_id, true)
    local is_settled = step and has_mark(step, 's')
    if is_settled and call('SISMEMBER', base .. 'awaited:' .. job_id, chain.id) == 0 then return end
    if step then break_step(step, chain.id, tonumber(chain.keepMs)) end
    return is_settled and release_if_settled(job_id)
  end

  local mended = empties(base .. 'broken:' .. job_id, chain.id)
  local ready = chain.state == 'completed' and empties(base .. 'awaited:' .. job_id, chain.id)
  if chain.state == 'completed' and not ready then release_if_settled(job_id) end
  local step = (mended or ready) and load_job(job_id, true)
  if not step then return end
  if mended and step.failedBlockerId ~= '' then
    revive(step, math.max(now, step.dueAt))
  elseif ready then
    unblock(step)
  end
end

-- Brings the steps that a chain blocks into line with its state.
local function inform_dependents(chain_id, after)
  local found = call('ZRANGE', base .. 'dependents:' .. chain_id, '(' .. digits(after), '+inf',
    'BYSCORE', 'LIMIT', '0', '25', 'WITHSCORES')
  local chain = #found > 0 and load_chain(chain_id)
  if not chain then return nil end
  for i = 1, #found, 2 do inform_step(chain, found[i]) end
  return #found == 50 and tonumber(found[50]) or nil
end

-- Lets go of the blockers of a step that completed or was removed.
local function unpin_blockers(job_id, position)
  local chain_ids = blocker_group(job_id, position)
  if not chain_ids then
    if call('HEXISTS', JOBS, job_id) == 0 then call('UNLINK', base .. 'blockers:' .. job_id) end
    return nil
  end

  budget = budget - #chain_ids / 5
  local overdue = call('EXISTS', OVERDUE_CHAINS) == 1 and call('SMISMEMBER', OVERDUE_CHAINS, unpack(chain_ids)) or {}
  for i, chain_id in ipairs(chain_ids) do
    call('ZREM', base .. 'dependents:' .. chain_id, job_id)
    if overdue[i] == 1 and not is_pinned(chain_id) then
      call('SREM', OVERDUE_CHAINS, chain_id)
      call('ZADD', CHAIN_EXPIRY, now_text, chain_id)
    end
  end
  return position + 1
end
