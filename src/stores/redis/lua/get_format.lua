-- Reads the stored format.
--
-- Keys:      meta, workers, worker_expiry
-- Arguments: None.
-- Reply:     The format, and 1. Or, if none is stored, the one that a write would store now, and 0.

-- @include first_format

local stored = tonumber(call('HGET', META, 'format'))
return { stored or first_format(), stored and 1 or 0 }
