-- Looks for the queues of 0.6.
--
-- Keys:      meta, queues, legacy_queues, and 0.6's keys.
-- Arguments: The connection's key prefix, and the scan cursor: empty to go on from where any
--            process last stopped, or `none` to scan nothing.
-- Reply:     The next cursor, whether a whole pass has ever ended, the queues with a key named as
--            0.6 names its jobs' data, and the keys that hold jobs in another layout.

-- @include once
-- @include legacy
-- @include foreign

local function scan(cursor)
  local start = prefix .. 'jobs::'
  local pattern = string.gsub(start, '[%*%?%[%]\\]', '\\%0') .. '*'
  local next_cursor, keys = unpack(call('SCAN', cursor, 'MATCH', pattern, 'COUNT', 2000))
  local queues, foreign = {}, {}
  for _, key in ipairs(keys) do
    local key_type = call('TYPE', key).ok
    local queue = key_type == 'hash' and string.match(sub(key, #start + 1), '^(.*)::data$')
    queues[#queues + 1] = queue or nil
    foreign[#foreign + 1] = foreign_key(key, key_type, queue) or nil
  end
  return next_cursor, queues, foreign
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
  if ARGV[2] == 'none' then return { '0', searched, probe(), {} }, true end
  if ARGV[2] ~= '' then
    local cursor, queues, foreign = scan(ARGV[2])
    return { cursor, searched, queues, foreign }, true
  end
  local cursor, queues, foreign = scan(call('HGET', META, 'legacy_cursor') or '0')
  call('HSET', META, 'legacy_cursor', cursor)
  return { cursor, searched, queues, foreign }
end)
