-- Deletes every trace of a job that has left its state.

-- @include moves

local function erase(job)
  write('HDEL', JOBS, job.id)
  if job.payloadApart == '1' then write('HDEL', PAYLOADS, job.id) end
  if job.hasErrors == '1' then call('DEL', base .. 'errors:' .. job.id) end
  release_key(job)
  if job.step ~= '0' then
    call('ZREM', base .. 'steps:' .. job.chainId, job.id)
    write('HDEL', STEP_CHAINS, job.id)
  end
  if job.blockerCount ~= '0' then
    call('UNLINK', base .. 'awaited:' .. job.id, base .. 'broken:' .. job.id)
    defer('unpin', job.id)
  end
  if job.ties ~= '' and is_tied(job) then waits().ended(job, 'removed') end
end
