-- Takes a failed or cancelled job back, with its chain.

-- @include removal
-- @include requeue
-- @include dedup

local function revive(job, due_at)
  leave(job)
  job.attempts, job.stalls, job.lastBlame, job.failedBlockerId = '0', '0', '', ''
  if job.blockerCount ~= '0' and call('EXISTS', base .. 'awaited:' .. job.id) == 1 then
    job.dueAt, job.sequence = digits(due_at), digits(take_sequence(1))
    put_unfinished(job, 'blocked')
    if has_mark(job, 's') then defer('release', job.id) end
  else
    put_waiting(job, due_at)
  end
  if job.chainId == '' then return take_key_back(read_ties(job), job.id, 'job') end

  local chain = chain_of(job)
  chain.state, chain.finishedAt, chain.keepMs = 'running', '', ''
  write('HSET', CHAINS, chain.id, encode_chain(chain))
  cancel_expiry(chain)
  if chain.dedupExpires ~= '1' then take_key_back(chain.dedupKey, chain.id, 'chain') end
  tell_dependents(chain)
end
