"""What every stage uses: array conventions, sample patterns, hashes, errors and the clock."""
