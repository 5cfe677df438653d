-- Reads the keys of 0.6, for scripts whose first argument is the connection's key prefix.

-- @include prelude

local prefix = ARGV[1]
local LEGACY_QUEUES, LEGACY_SCHEDULES = base .. 'legacy_queues', prefix .. 'schedules::index'

local function legacy_key(queue, name)
  return prefix .. 'jobs::' .. queue .. '::' .. name
end

local function legacy_schedule_key(id)
  return prefix .. 'schedules::' .. id
end

local function is_type(key, expected)
  return call('TYPE', key).ok == expected
end

-- False as well for a key of another type, which is the app's.
local function read_if_ours(...)
  local value = redis.pcall(...)
  return type(value) == 'string' and value
end

local function legacy_index(queue, state)
  local finished = state == 'completed' or state == 'failed'
  return legacy_key(queue, finished and state .. '::index' or state)
end

-- Returns its body, overlay, index entry and outcome, and a digest that changes if any of them does.
local function read_legacy_job(queue, state, id)
  local body = read_if_ours('HGET', legacy_key(queue, 'data'), id)
  local overlay = read_if_ours('HGET', legacy_key(queue, 'metadata'), id)
  local entry = read_if_ours(state == 'active' and 'HGET' or 'ZSCORE', legacy_index(queue, state), id)
  local outcome = (state == 'completed' or state == 'failed')
    and read_if_ours('HGET', legacy_key(queue, state), id)
  local digest = redis.sha1hex(concat({ body or '', overlay or '', entry or '' }, SEP))
  return body, overlay, entry, outcome, digest
end

local function read_legacy_schedule(id)
  local key = legacy_schedule_key(id)
  local fields = is_type(key, 'hash') and call('HLEN', key) <= 20 and call('HGETALL', key) or {}
  return fields, redis.sha1hex(concat(fields, SEP))
end
