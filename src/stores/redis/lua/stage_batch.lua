-- Uploads one part of a large batch. Nothing reads staged parts until they are committed, and Redis
-- drops them if the producer goes quiet.
--
-- Keys:      staged:<batch>, tasks, meta
-- Arguments: The batch's id, the bytes that it will yet take, whether it may use the reserve, the
--            part's number, its items.
-- Reply:     Nothing, or an OOM error if the batch will not fit.

-- @include once
-- @include room

local ABANDONED_AFTER_MS = 30000

return once(function()
  local refusal = check_room(tonumber(ARGV[2]), ARGV[3] == '1')
  if refusal then return refusal end

  local staged = base .. 'staged:' .. ARGV[1]
  call('HSET', staged, ARGV[4], ARGV[5])
  call('PEXPIRE', staged, ABANDONED_AFTER_MS)
end)
