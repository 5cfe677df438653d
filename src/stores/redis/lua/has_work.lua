-- Tells whether a claim would find a job.
--
-- Keys:      paused, pending:<queue>, delayed:<queue>, wakeups
-- Arguments: Queues.
-- Reply:     1 or 0.

-- @include prelude

for _, queue in ipairs(ARGV) do
  if call('SISMEMBER', base .. 'paused', queue) == 0 then
    if call('EXISTS', index_key('pending', queue)) == 1 then return 1 end
    if call('ZCOUNT', index_key('delayed', queue), '-inf', now_text) > 0 then return 1 end
  end
end
return math.min(1, call('ZCOUNT', base .. 'wakeups', '-inf', now_text))
