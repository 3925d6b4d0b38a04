"""The parts of the study that ``cingulum init`` proposes. Each gives lines of commented YAML."""
