-- Hands back the jobs that a claim took, for one slice of a queue's active jobs.
--
-- Keys:      active:<queue>, pending:<queue>, jobs
-- Arguments: A queue, a token, a scan cursor.
-- Reply:     The next cursor.

-- @include once
-- @include requeue
-- @include lookup
-- @include decode_claim

return once(function()
  local queue = ARGV[1]
  local cursor, entries = unpack(call('HSCAN', index_key('active', queue), ARGV[3], 'COUNT', budget))
  for i = 1, #entries, 2 do
    local claim = decode_claim(entries[i + 1])
    if claim and claim.token == ARGV[2] then
      local job = load_indexed_job(entries[i], queue, 'active')
      leave(job)
      put_back(job, claim)
    end
  end
  return cursor
end)
