version: 1
description: A twin of the still, whose column is a surrogate.
scenario: campaign.yaml
surrogates:
  method: pls
validation:
  sampled:
    inside: 10
    ranges: {feed.flow: [-10 %, +10 %], feed.x.benzene: [0.45, 0.55], tower.reflux_to_feed: [0.95, 1.15]}
