-- Lists queues, and tells which are paused or in use.

-- @include prelude

local PLACES = shared.JOB_STATES

-- "after" is empty to start from the first.
local function queues_after(after, limit)
  return call('ZRANGE', QUEUES, after == '' and '-' or '(' .. after, '+', 'BYLEX', 'LIMIT', 0, limit)
end

local function is_paused(queue)
  return call('SISMEMBER', base .. 'paused', queue) == 1
end

local function is_in_use(queue)
  local indexes = {}
  for i, place in ipairs(PLACES) do indexes[i] = index_key(place, queue) end
  return call('EXISTS', unpack(indexes)) > 0 or is_paused(queue)
end
