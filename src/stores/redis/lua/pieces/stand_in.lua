-- Takes the place of a job's record that is missing or garbled, and keeps what is left of it as
-- payload.

-- @include states

local function stand_in(id, record, queue, place)
  local chain_id = call('HGET', STEP_CHAINS, id) or (call('HEXISTS', CHAINS, id) == 1 and id)
  return {
    id = id, place = place, state = STORED_STATES[place], damaged = '1', name = '(unreadable)',
    queue = queue, priority = '5', attempts = '0', stalls = '0', sequence = '0',
    createdAt = '0', dueAt = now_text, chainId = chain_id or '',
    step = chain_id and call('ZSCORE', base .. 'steps:' .. chain_id, id) or '0',
    blockerCount = digits(call('EXISTS', base .. 'blockers:' .. id)),
    payloadApart = call('HEXISTS', PAYLOADS, id) == 1 and '1' or '',
    hasErrors = '1', lastBlame = '', ties = '', failedBlockerId = '', scope = '',
    payload = (string.gsub(record or '', '%z', ' ')),
  }
end
