-- Looks for another program's data in the keys that the queue uses.
--
-- Keys:      Those with fixed names, and the indexes of the first queues.
-- Arguments: None.
-- Reply:     The time, the stored format if there is one, and the keys that are not ours.

-- @include prelude

local NAMES = {
  hash = 'meta jobs payloads dedup chains outputs step_chains schedules workers activity keys receiving',
  set = 'paused overdue_chains legacy_queues',
  zset = 'queues leases job_expiry chain_expiry dedup_expiry tasks schedules_due worker_expiry activity_index'
    .. ' wakeups key_expiry halted_keys message_expiry',
}

-- Each of these may be written before the format is.
local META_FIELDS = 'sequence reserve legacy_searched legacy_cursor lease_queue queue_cursor'
local foreign, present = {}, {}

local function expect_type(key, expected)
  local found = call('TYPE', key).ok
  if found == expected then
    present[key] = true
  elseif found ~= 'none' then
    foreign[#foreign + 1] = key
  end
end

local function holds_records(key)
  local entries = call('HRANDFIELD', key, 5, 'WITHVALUES')
  for i = 2, #entries, 2 do
    if find(entries[i], SEP, 1, true) then return true end
  end
  return false
end

local function has_our_fields()
  for _, field in ipairs(split(META_FIELDS, ' ')) do
    if call('HEXISTS', META, field) == 1 then return true end
  end
  return false
end

for expected, names in pairs(NAMES) do
  for _, name in ipairs(split(names, ' ')) do expect_type(base .. name, expected) end
end

local queues = present[base .. 'queues'] and call('ZRANGE', base .. 'queues', 0, 19) or {}
if #queues == 0 then queues = { 'default' } end
for _, queue in ipairs(queues) do
  for _, state in ipairs(shared.JOB_STATES) do
    expect_type(index_key(state, queue), state == 'active' and 'hash' or 'zset')
  end
end

-- The format is written with the first job. Without it, only the contents can tell.
local stored_format = present[META] and call('HGET', META, 'format') or false
if stored_format then
  if not find(stored_format, '^[1-9]%d*$') then foreign[#foreign + 1] = META end
else
  if present[META] and not has_our_fields() then foreign[#foreign + 1] = META end
  for _, key in ipairs({ JOBS, base .. 'chains' }) do
    if present[key] and not holds_records(key) then foreign[#foreign + 1] = key end
  end
end

table.sort(foreign)
return { now, stored_format, foreign }
