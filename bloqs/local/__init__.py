"""The bloqs of the local circuit, which reads a series backwards as a branching walk.

A *particle* sits on one variable, and the first starts on the output. Over a time τ it *moves* by
exp(F1·τ). At a random time, an *event*, it *splits* into j particles by a term of F_j. When the
time is used up, each particle is a *leaf*, and gives the initial value at its place. The history is
a *tree*, whose *edges* are the moves. A walk is *lost*, and has the weight 0, with the probability
by which a row of a table falls short of a sum of 1.
"""
