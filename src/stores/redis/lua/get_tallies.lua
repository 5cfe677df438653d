-- Reads the counters of some periods.
--
-- Keys:      tallies:<length>:<start>
-- Arguments: A name or nothing, then periods.
-- Reply:     For each period, names and counts by turns.

-- @include prelude

local name, periods = ARGV[1], {}
for i = 2, #ARGV do
  local key = base .. 'tallies:' .. ARGV[i]
  local counts = name ~= '' and call('HGET', key, name)
  periods[i - 1] = name == '' and call('HGETALL', key) or counts and { name, counts } or {}
end
return periods
