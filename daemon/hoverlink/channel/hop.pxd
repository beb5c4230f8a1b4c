# This module is compiled because every reading passes through it on its way to the split.
