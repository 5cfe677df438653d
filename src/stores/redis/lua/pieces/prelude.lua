-- Starts every script. `base` begins every key, and holds the app's prefix and the hash tag.

local call, base, SEP = redis.call, KEYS[1], '\0'
local find, format, match, sub = string.find, string.format, string.match, string.sub
local concat = table.concat
local JOBS, META, QUEUES = base .. 'jobs', base .. 'meta', base .. 'queues'

-- What one call shares between all of its pieces, however they are included. `limits` are a worker's.
local script = { limits = '' }

-- Lua's own conversion to text keeps only 14 digits.
local function digits(number)
  return format('%d', number)
end

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local now_text = digits(now)

local function split(text, separator)
  separator = separator or SEP
  local parts, count, from = {}, 1, 1
  while true do
    local first, last = find(text, separator, from, true)
    if not first then break end
    parts[count] = sub(text, from, first - 1)
    count, from = count + 1, last + 1
  end
  parts[count] = sub(text, from)
  return parts
end

local function index_key(place, queue)
  return base .. place .. ':' .. queue
end
