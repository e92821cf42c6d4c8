name: national
store: s3://landcover/national
epochs: [2011, 2016, 2021]
area: {path: border.gpkg}
grid: ard
imagery:
  - path: s3://landsat-mirror/collection02/level-2/
labels:
  - {path: s3://landcover/inputs/nlcd_2011.tif, year: 2011, legend: nlcd}
ancillary:
  dem: s3://landcover/inputs/dem.tif
cluster: ../slurm.yaml
update: {every: 5}
