-- Makes a job that has left its state wait again.

-- @include moves

-- Behind the jobs that are already waiting.
local function put_waiting(job, due_at)
  job.dueAt, job.sequence = digits(due_at), digits(take_sequence(1))
  put_unfinished(job, due_at > now and 'delayed' or 'pending')
end

-- Where it was before it was claimed.
local function put_back(job, claim)
  put_unfinished(job, 'pending', claim.rank ~= '' and claim.rank or pending_rank(job.priority, 0), true)
end
