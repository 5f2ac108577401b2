<PAMDataset>
  <PAMRasterBand band="1">
    <Histograms>
      <HistItem>
        <HistMin>362.3407592773438</HistMin>
        <HistMax>854.1365356445312</HistMax>
        <BucketCount>168</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|1|1|0|0|0|1|0|1|0|1|0|0|0|0|0|0|1|1|0|2|1|0|0|1|0|2|0|4|0|0|3|0|3|3|2|2|2|7|3|2|1|1|1|1|1|3|3|0|1|5|2|3|2|0|1|3|4|5|1|0|3|0|4|0|2|4|4|1|3|2|0|3|3|1|8|5|1|2|1|0|0|0|1|2|1|1|1|0|0|1|1|2|3|0|0|1|0|0|0|2|2|1|1|1|2|0|2|1|0|0|2|1|1|0|1|0|1|1|1|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">852.68151855469</MDI>
      <MDI key="STATISTICS_MEAN">599.9999996367</MDI>
      <MDI key="STATISTICS_MINIMUM">363.79577636719</MDI>
      <MDI key="STATISTICS_STDDEV">85.932343715654</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Histograms>
      <HistItem>
        <HistMin>578.238597869873</HistMin>
        <HistMax>1215.120471954346</HistMax>
        <BucketCount>168</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|1|0|0|0|1|0|0|0|0|1|1|0|0|0|0|0|0|1|0|0|0|2|0|0|0|0|0|0|0|0|1|0|0|0|1|1|2|2|0|2|0|0|3|0|1|0|0|1|0|0|1|2|2|2|1|3|2|1|1|1|4|2|3|1|3|0|4|0|1|0|3|3|8|5|2|2|2|1|3|0|2|1|2|2|2|0|1|1|2|0|3|1|1|2|1|1|3|1|4|2|1|2|5|3|0|1|1|0|1|2|3|2|2|0|0|1|2|2|1|0|2|0|2|0|0|0|0|0|0|3|0|0|0|0|1|0|0|1|2|0|1|0|0|4|0|0|0|0|0|1|0|0|1|0|1|0|0|2|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">1213.2362060547</MDI>
      <MDI key="STATISTICS_MEAN">900.00000145322</MDI>
      <MDI key="STATISTICS_MINIMUM">580.12286376953</MDI>
      <MDI key="STATISTICS_STDDEV">127.36313028102</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
