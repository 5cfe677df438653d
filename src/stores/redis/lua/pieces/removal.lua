-- Removes jobs and chains.

-- @include endings
-- @include erase
-- @include lookup

-- Chains that are past their retention, and wait to be unpinned.
local OVERDUE_CHAINS = base .. 'overdue_chains'

local function remove_job(job)
  leave(job)
  erase(job)
end

local function cancel_expiry(chain)
  call('ZREM', CHAIN_EXPIRY, chain.id)
  call('SREM', OVERDUE_CHAINS, chain.id)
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
  release_key(chain)
  note('chain\0' .. chain.id)
end

-- Removes a slice of the earlier steps of a removed chain.
local function purge_steps(chain_id)
  local steps = base .. 'steps:' .. chain_id
  local ids = call('ZRANGE', steps, 0, 24)
  for _, id in ipairs(ids) do
    remove_step(id)
    call('ZREM', steps, id)
    call('HDEL', STEP_CHAINS, id)
  end
  return #ids == 25 and 0 or nil
end
