-- The arithmetic of one key, as `stores/key_state.ts` has it for the other stores.

-- @include turns
-- @include decode_key

local function set_terms(gate, terms)
  local concurrency, max, per_ms, flags = match(terms, '^(%d*),(%d*),(%d*),(%l*)$')
  gate.terms, gate.concurrency = terms, tonumber(concurrency) or math.huge
  gate.max, gate.perMs = tonumber(max), tonumber(per_ms)
  gate.ordered, gate.halts = flags == 'o' or flags == 'oh', flags == 'oh'
end

-- Gives a key's record what the functions here need.
local function as_gate(gate)
  gate.turns, gate.pausedUntil = base .. 'turns:' .. gate.id, gate.pausedUntil + 0
  set_terms(gate, gate.terms)
  return gate
end

local function load_gate(id)
  local record = call('HGET', KEY_RECORDS, id)
  local gate = decode_key(record, id)
  if not gate then return nil end
  gate.record = record
  return as_gate(gate)
end

-- Of the turns whose scores are in "from" or in the spans after it, up to "last".
local function count_turns(gate, from, last)
  return call('ZCOUNT', gate.turns, digits(from), '(' .. digits((last or from) + 1e14))
end

-- Returns the times and the counts of the starts that are in the window, oldest first, and their sum.
local function starts_in_window(gate)
  local times, counts, total = {}, {}, 0
  for at, count in string.gmatch(gate.max and gate.starts or '', '(%d+):(%d+)') do
    if at + gate.perMs > now then
      times[#times + 1], counts[#counts + 1], total = at + 0, count + 0, total + count
    end
  end
  return times, counts, total
end

local function count_start(gate)
  local step = math.ceil(gate.perMs / shared.WINDOW_STEPS)
  local at = (math.floor(now / step) + 1) * step
  local times, counts = starts_in_window(gate)
  if (times[#times] or 0) < at then times[#times + 1], counts[#counts + 1] = at, 0 end
  counts[#counts] = counts[#counts] + 1
  for i = 1, #times do times[i] = format('%d:%d', times[i], counts[i]) end
  gate.starts = concat(times, ' ')
end

local function permits_of(gate)
  if not gate.max then return math.huge end
  return gate.max - count_turns(gate, ADMITTED) - select(3, starts_in_window(gate))
end

-- How many more it may let in. Below zero, that many of its pending holders must go back.
local function room_of(gate, held)
  if gate.pausedUntil > now then return -count_turns(gate, ADMITTED) end
  return math.min(gate.concurrency - held, permits_of(gate))
end

-- For a key that has a line. Nil if a holder must move first.
local function opening_time(gate, held)
  if held >= gate.concurrency then return nil end
  local permits, at = permits_of(gate), now
  local times, counts = starts_in_window(gate)
  for i = 1, #times do
    if permits > 0 then break end
    permits, at = permits + counts[i], times[i] + gate.perMs
  end
  return permits > 0 and math.max(at, gate.pausedUntil) or nil
end

-- For a key that has no jobs: when its record has nothing left to say.
local function expiry_time(gate)
  local times = starts_in_window(gate)
  return math.max(gate.pausedUntil, #times > 0 and times[#times] + gate.perMs or 0)
end

local function first_in_line(gate, count)
  return call('ZRANGE', gate.turns, digits(LINE), '+inf', 'BYSCORE', 'LIMIT', '0', digits(count))
end
