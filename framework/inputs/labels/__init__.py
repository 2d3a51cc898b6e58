"""What the words and numbers in cells mean: ages, periods, sexes."""
