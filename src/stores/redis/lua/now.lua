-- Reads the clock. It is a script rather than `TIME` so that a cluster answers from the node that
-- holds the jobs.
--
-- Keys:      None.
-- Arguments: None.
-- Reply:     The time.

-- @include prelude

return now
