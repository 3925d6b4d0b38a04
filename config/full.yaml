# What `cingulum demo NAME --full` adds to a study.
simulate: {full: true}
