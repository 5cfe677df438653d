-- Retention by count: removes some of the jobs in a finished job's scope that are over the limit.

-- @include erase
-- @include records

local function trim_scope(job, limit)
  local scope, queue, state = scope_key(job), job.queue, job.state
  local excess = math.min(call('ZCARD', scope) - limit, math.max(2, math.floor(budget)))
  if excess <= 0 then return end
  for _, id in ipairs(call('ZRANGE', scope, 0, excess - 1)) do
    call('ZREM', scope, id)
    if call('ZSCORE', index_key(state, queue), id) then
      local oldest = job_from(call('HGET', JOBS, id), id, queue, state)
      leave(oldest)
      erase(oldest)
    end
  end
end
