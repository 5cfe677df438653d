-- Reads totals by minute. A field is a minute in 15 digits, then a queue.
--
-- Keys:      activity, activity_index
-- Arguments: The field to resume after, a limit.
-- Reply:     The fields, and their records.

-- @include prelude

local fields = call('ZRANGE', base .. 'activity_index', '(' .. ARGV[1], '+', 'BYLEX',
  'LIMIT', 0, ARGV[2])
return { fields, #fields > 0 and call('HMGET', base .. 'activity', unpack(fields)) or {} }
