# The same decision in the least work we could find for OPA: one keyed look-up for each address, an early exit at the
# first refusal, and no reason given.
package login

default allow := true

allow := false if {
	some email in input.emails
	data.required[lower(split(email, "@")[1])] != input.connector
}
