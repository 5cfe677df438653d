-- Stores the jobs of a dispatch, and the chains that they start.

-- @include batches
-- @include encode_chain

local function store_items(batch, items, sequence)
  local header = batch.header
  local chain = header.startsChain == '1' and {
    state = 'running', name = batch.name, stepCount = '1', createdAt = batch.createdAt,
    dedupKey = header.dedupKey, dedupExpires = header.dedupTtl ~= '' and '1',
  }
  for i = 1, #items, 2 do
    local id, job = read_item(batch, items[i])
    if chain then
      batch.chainId, chain.currentJobId = id, id
      write('HSET', CHAINS, id, encode_chain(chain))
    end
    store_job(job, id, items[i + 1], sequence)
    sequence = sequence + 1
  end
end

-- "items" alternates ids and payloads. With "ahead", pending jobs go before the rest of their
-- priority. "sequence" is the first of their numbers, if those were taken earlier.
local function store_batch(batch, items, ahead, sequence)
  if ahead then batch.firstRank = batch.firstRank - PRIORITY_SPAN / 2 end
  gathering(store_items, batch, items, sequence or take_sequence(#items / 2))
  call('ZADD', QUEUES, 'NX', '0', batch.queue)
end
