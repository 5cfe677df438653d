-- Records what a search for 0.6's data found.
--
-- Keys:      meta, legacy_queues
-- Arguments: Whether every key has been searched, then queues that hold jobs of 0.6.
-- Reply:     Nothing.

-- @include once
-- @include first_format

return once(function()
  if ARGV[1] == '1' then
    call('HSETNX', META, 'format', first_format())
    call('HSET', META, 'legacy_searched', '1')
  end
  for i = 2, #ARGV do call('SADD', base .. 'legacy_queues', ARGV[i]) end
  return 0, true
end)
