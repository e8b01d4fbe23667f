"""Random models in awkward units, with large penalties and tiny chances. No claim about them may be wrong.

`families` draws a model and `changes` its numbers. `writing` gives its text, and `reference` its exact value.
`verdicts` solves it and judges the result, `following` its policy. `campaign` does all that for many seeds.
"""
