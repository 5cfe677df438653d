-- Takes a worker off the list.
--
-- Keys:      workers, worker_expiry
-- Arguments: Its id.
-- Reply:     Whether it was listed.

-- @include once

return once(function()
  call('HDEL', base .. 'workers', ARGV[1])
  return call('ZREM', base .. 'worker_expiry', ARGV[1]), true
end)
