-- `turns:<key>` holds a key's holders and then its line, so one set counts both, and a hand-over
-- touches only its head. A holder's score is one of these and its number, and so below `LINE`. In the
-- line a job's score is its number if it is at the front, and otherwise its rank as a pending job's would be.

-- @include prelude

local ADMITTED, STARTED, AWAY, HALTED, LINE = -4e14, -3e14, -2e14, -1e14, 0
local KEY_RECORDS = base .. 'keys'

-- Returns the terms that a worker has for a scope, if it has any.
local function known_terms_of(scope)
  local _, last = find(script.limits, SEP .. scope .. '\2', 1, true)
  return last and match(script.limits, '^%Z*', last + 1)
end
