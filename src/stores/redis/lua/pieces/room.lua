-- Redis only asks whether it is full before a script starts. This asks whether a batch will fit.
--
-- What running jobs dispatch or send may also use a reserve beyond `maxmemory`, since a job that cannot
-- dispatch cannot finish, and only finished jobs free memory.

-- @include prelude

local MB = 1024 * 1024

-- What the batches that are committed, but not yet stored, will add.
local function promised_bytes()
  local bytes = 0
  for _, task in ipairs(call('ZRANGE', base .. 'tasks', 0, 199)) do
    local batch_id = match(task, '^batch:(.+)')
    if batch_id then bytes = bytes + (call('HGET', base .. 'staged:' .. batch_id, 'growth') or 0) end
  end
  return math.max(0, bytes)
end

-- Returns the limit, 0 if there is none, and the bytes used. Nil if the ACL or the host hides them.
local function read_memory()
  local info = redis.pcall('INFO', 'memory')
  local function field(name)
    return type(info) == 'string' and tonumber(match(info, '\n' .. name .. ':(%d+)')) or nil
  end
  local limit, used = field('maxmemory'), field('used_memory')
  if limit and used then return limit, used - (field('mem_not_counted_for_evict') or 0) end
end

-- The reserve starts at the limit. A server found above it, as when the limit was lowered, gets its
-- reserve from the least that it has been seen to use, so that the reserve cannot creep upwards.
local function reserve_start(limit, used)
  local least = match(call('HGET', META, 'reserve') or '', '^' .. digits(limit) .. ' (%d+)$')
  local start = math.max(limit, math.min(used, tonumber(least) or used))
  if digits(start) ~= least then call('HSET', META, 'reserve', format('%d %d', limit, start)) end
  return start
end

-- Returns an error reply if that many bytes do not fit. Or else nil, and whether the reserve is
-- filling: then the jobs should go ahead of those that would dispatch yet more.
local function check_room(bytes, in_reserve)
  local limit, used = read_memory()
  if not limit and in_reserve then
    return redis.error_reply('OOM it is at maxmemory. Allow the INFO command, so that the queue can'
      .. ' keep a reserve for what running jobs dispatch')
  end
  if not limit or limit == 0 then return nil end

  local reserve = in_reserve and math.min(math.max(limit / 4, MB), 32 * MB) or 0
  local room = (in_reserve and reserve_start(limit, used) or limit) + reserve - used - promised_bytes()
  if bytes <= room then return nil, room - bytes < reserve * 0.75 end
  return redis.error_reply(format('OOM the jobs need about %d KB, and maxmemory leaves %d KB',
    math.ceil(bytes / 1024), math.max(0, room / 1024)))
end
