-- What a job's record says of its state. Its `place` is its state as the contract names it, which is
-- also the name of the index that holds it.

-- @include prelude

local CHAINS, STEP_CHAINS, PAYLOADS = base .. 'chains', base .. 'step_chains', base .. 'payloads'
local STORED_STATES = {
  blocked = 'blocked', delayed = 'waiting', pending = 'waiting', active = 'waiting',
  completed = 'completed', failed = 'failed', cancelled = 'cancelled',
}

local function is_finished(job)
  return job.state ~= 'waiting' and job.state ~= 'blocked'
end
