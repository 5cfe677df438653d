-- Lists a queue's jobs in any state but active.
--
-- Keys:      <state>:<queue>, jobs, errors:<job>
-- Arguments: A filter, then the position to resume after, if any: a score and, since only delayed
--            jobs share scores, a delayed job's number.
-- Reply:     `[summary, position]` pairs, and the position reached unless at the end.

-- @include filter
-- @include ranks

local SCANNED_PER_CALL = 500

local index, score, sequence = index_key(place, queue), ARGV[7], tonumber(ARGV[8])
local newest_first = place == 'completed' or place == 'failed' or place == 'cancelled'

local function first_rank()
  if not score then return 0 end
  if newest_first then return call('ZCOUNT', index, score, '+inf') end
  local high = call('ZCOUNT', index, '-inf', score)
  if place ~= 'delayed' then return high end

  local low = call('ZCOUNT', index, '-inf', '(' .. score)
  while low < high do
    local middle = math.floor((low + high) / 2)
    local _, _, found = read_delayed_member(call('ZRANGE', index, middle, middle)[1])
    if found <= sequence then low = middle + 1 else high = middle end
  end
  return low
end

local first = first_rank()
local last = first + ((name or group_id or steps_only) and SCANNED_PER_CALL or limit) - 1
local members = call(newest_first and 'ZREVRANGE' or 'ZRANGE', index, first, last)
if #members == 0 then return { {}, false } end

local function position(i)
  local number = place == 'delayed' and select(3, read_delayed_member(members[i])) or 0
  return digits(call('ZSCORE', index, members[i])) .. '.' .. digits(number)
end

local ids, items, scanned = {}, {}, 0
for i, member in ipairs(members) do
  ids[i] = place == 'delayed' and read_delayed_member(member) or member
end
local records = call('HMGET', JOBS, unpack(ids))
while scanned < #ids and #items < limit do
  scanned = scanned + 1
  local job = matching_job(ids[scanned], records[scanned])
  if job then items[#items + 1] = { summarize(job), position(scanned) } end
end
return { items, first + scanned < call('ZCARD', index) and position(scanned) }
