-- Recognizes jobs that are kept under 0.6's key names, but not as 0.6 keeps them.

-- @include legacy

local function sample(key, key_type)
  if key_type == 'hash' then return call('HRANDFIELD', key, 1, 'WITHVALUES')[2] end
  if key_type == 'zset' then return call('ZRANDMEMBER', key) end
  if key_type == 'set' then return call('SRANDMEMBER', key) end
  if key_type == 'list' then return call('LINDEX', key, 0) end
end

local function holds_jobs(key, key_type)
  local text = sample(key, key_type)
  if not text or sub(text, 1, 1) ~= '{' then return false end
  return find(text, '"id":') and find(text, '"name":"') and find(text, '"attempts":%d')
end

-- "queue" is set if the key is that queue's hash of jobs, the only place where 0.6 has them.
local function foreign_key(key, key_type, queue)
  if not queue then return holds_jobs(key, key_type) and key end
  for _, state in ipairs({ 'pending', 'delayed' }) do
    local index = legacy_key(queue, state)
    local is_foreign = not is_type(index, 'zset') and not is_type(index, 'none')
    if is_foreign and holds_jobs(key, key_type) then return index end
  end
end
