-- Reads a slice of one of the store's hashes.
--
-- Keys:      The one named.
-- Arguments: Its name, a cursor.
-- Reply:     The time, the next cursor, and fields and values by turns.

-- @include prelude

return { now, unpack(call('HSCAN', base .. ARGV[1], ARGV[2], 'COUNT', 500)) }
