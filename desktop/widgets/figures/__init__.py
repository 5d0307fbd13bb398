"""The still chart, table and large figure that many views show results in."""
