"""Traps in time records: each record alone, and each trap over bias."""
