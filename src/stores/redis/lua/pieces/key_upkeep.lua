-- Looks through the next few keys for any that something outside the queue has left stuck.

-- @include moves
-- @include key_state
-- @include lookup

local function is_stray(id, score)
  local job = load_job(id)
  return not job or is_finished(job) and not (job.state == 'failed' and score + 0 >= HALTED)
end

local function repair(gate)
  local holders = call('ZRANGE', gate.turns, '-inf', '(' .. LINE, 'BYSCORE', 'LIMIT', 0, 10, 'WITHSCORES')
  local is_wrong = false
  for i = 1, #holders, 2 do
    if is_stray(holders[i], holders[i + 1]) then is_wrong = call('ZREM', gate.turns, holders[i]) end
  end
  if not is_wrong and gate.watch == '' then
    local held = count_turns(gate, ADMITTED, HALTED)
    is_wrong = held == 0 or first_in_line(gate, 1)[1] and room_of(gate, held) > 0
  end
  if is_wrong then waits().finishGate(gate) end
  return is_wrong
end

-- Returns how many it has put right.
local function repair_keys()
  local scan = call('HSCAN', KEY_RECORDS, call('HGET', META, 'key_cursor') or '0', 'COUNT', 100)
  if scan[1] == '0' then call('HDEL', META, 'key_cursor') else call('HSET', META, 'key_cursor', scan[1]) end
  local repaired = 0
  for i = 1, #scan[2], 2 do
    local gate = load_gate(scan[2][i])
    if gate and repair(gate) then repaired = repaired + 1 end
  end
  return repaired
end
