-- Uploads one part of a large batch. Nothing reads staged parts until they are committed, and Redis
-- drops them if the producer goes quiet.
--
-- Keys:      staged:<batch>
-- Arguments: The batch's id, the part's number, its items.
-- Reply:     Nothing.

-- @include once

local ABANDONED_AFTER_MS = 30000

return once(function()
  local staged = base .. 'staged:' .. ARGV[1]
  call('HSET', staged, ARGV[2], ARGV[3])
  call('PEXPIRE', staged, ABANDONED_AFTER_MS)
end)
