"""From the pieces that arrived to the messages that were sent.

Joining is worked out afresh from all the related pieces whenever one more comes. So the result does not
depend on the order of arrival, and a join that a later piece shows to be wrong is undone.
"""
