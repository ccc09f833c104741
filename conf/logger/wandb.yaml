kind: wandb
project: plasolver
entity: null
name: null # the name of the run folder
group: null # the name of the case
tags: []
