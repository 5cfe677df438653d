-- Extends the leases of running jobs.
--
-- Keys:      active:<queue>, leases, jobs, paused
-- Arguments: The lease, then `queue, id, token, blame, progress` joined for each claim.
-- Reply:     The lost claims, as `[id, token, cancelled]`, and the paused queues.

-- @include once
-- @include decode_claim
-- @include encode_claim

return once(function()
  local lease_until = digits(now + ARGV[1])
  local lost, renewed_in, paused = {}, {}, {}
  for i = 2, #ARGV do
    local queue, id, token, blame, progress = unpack(split(ARGV[i]))
    local active = index_key('active', queue)
    local claim = decode_claim(call('HGET', active, id))
    renewed_in[queue] = renewed_in[queue] or false
    if claim and claim.token == token then
      claim.leaseUntil, renewed_in[queue] = lease_until, true
      if claim.blame ~= 'advanced' then claim.blame = blame end
      if progress ~= '' then claim.progress = progress end
      call('HSET', active, id, encode_claim(claim))
    else
      local cancelled = match(call('HGET', JOBS, id) or '', shared.job.state) == 'cancelled'
      lost[#lost + 1] = { id, token, cancelled and 1 or 0 }
    end
  end

  for queue, renewed in pairs(renewed_in) do
    if renewed then call('ZADD', base .. 'leases', 'LT', lease_until, queue) end
    if call('SISMEMBER', base .. 'paused', queue) == 1 then paused[#paused + 1] = queue end
  end
  return { lost, paused }, true
end)
