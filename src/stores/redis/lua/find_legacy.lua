-- Looks for the queues of 0.6.
--
-- Keys:      meta, queues, legacy_queues, and 0.6's keys.
-- Arguments: The connection's key prefix, and the scan cursor: empty to go on from where any
--            process last stopped, or `none` to scan nothing.
-- Reply:     The next cursor, whether a whole pass has ever ended, and the queues with a key named
--            as 0.6 names its jobs' data.

-- @include once
-- @include legacy

local function scan(cursor)
  local start = prefix .. 'jobs::'
  local pattern = string.gsub(start, '[%*%?%[%]\\]', '\\%0') .. '*::data'
  local next_cursor, keys = unpack(call('SCAN', cursor, 'MATCH', pattern, 'COUNT', 2000, 'TYPE', 'hash'))
  for i, key in ipairs(keys) do keys[i] = sub(key, #start + 1, -#'::data' - 1) end
  return next_cursor, keys
end

-- The queues that old code is most likely to be writing to.
local function probe()
  local names, found = call('ZRANGE', base .. 'queues', 0, 499), {}
  for _, queue in ipairs(call('SRANDMEMBER', LEGACY_QUEUES, 500)) do names[#names + 1] = queue end
  names[#names + 1] = 'default'
  for _, queue in ipairs(names) do
    if is_type(legacy_key(queue, 'data'), 'hash') then found[#found + 1] = queue end
  end
  return found
end

return once(function()
  local searched = call('HEXISTS', META, 'legacy_searched')
  if ARGV[2] == 'none' then return { '0', searched, probe() }, true end
  if ARGV[2] ~= '' then
    local cursor, queues = scan(ARGV[2])
    return { cursor, searched, queues }, true
  end
  local cursor, queues = scan(call('HGET', META, 'legacy_cursor') or '0')
  call('HSET', META, 'legacy_cursor', cursor)
  return { cursor, searched, queues }
end)
