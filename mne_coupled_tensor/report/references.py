"""The works that the Methods may cite, by their citations."""

REFERENCES = {
    "Bell and McCaffrey, 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear "
    "regression with multi-stage samples. Survey Methodology 28:169–181.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: "
    "a practical and powerful approach to multiple testing. Journal of the Royal Statistical Society B "
    "57:289–300.",
    "Benjamini and Yekutieli, 2001": "Benjamini Y, Yekutieli D (2001). The control of the false discovery "
    "rate in multiple testing under dependency. Annals of Statistics 29:1165–1188.",
    "Chen and Qin, 2010": "Chen SX, Qin YL (2010). A two-sample test for high-dimensional data with "
    "applications to gene-set testing. Annals of Statistics 38:808–835.",
    "Cichocki and Phan, 2009": "Cichocki A, Phan AH (2009). Fast local algorithms for large scale "
    "nonnegative matrix and tensor factorizations. IEICE Transactions on Fundamentals E92-A:708–721.",
    "Cohen, 1988": "Cohen J (1988). Statistical Power Analysis for the Behavioral Sciences, 2nd edition. "
    "Lawrence Erlbaum Associates.",
    "Gramfort et al., 2013": "Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data analysis with"
    " MNE-Python. Frontiers in Neuroscience 7:267.",
    "Greenhouse and Geisser, 1959": "Greenhouse SW, Geisser S (1959). On methods in the analysis of profile"
    " data. Psychometrika 24:95–112.",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics 6:65–70.",
    "Lachaux et al., 1999": "Lachaux JP, Rodriguez E, Martinerie J, Varela FJ (1999). Measuring phase "
    "synchrony in brain signals. Human Brain Mapping 8:194–208.",
    "Nolte et al., 2004": "Nolte G, Bai O, Wheaton L, et al. (2004). Identifying true brain interaction from "
    "EEG data using the imaginary part of coherency. Clinical Neurophysiology 115:2292–2307.",
    "Tipton and Pustejovsky, 2015": "Tipton E, Pustejovsky JE (2015). Small-sample adjustments for tests of "
    "moderators and model fit using robust variance estimation in meta-regression. Journal of Educational "
    "and Behavioral Statistics 40:604–634.",
    "Vinck et al., 2011": "Vinck M, Oostenveld R, van Wingerden M, et al. (2011). An improved index of "
    "phase-synchronization for electrophysiological data in the presence of volume-conduction, noise and "
    "sample-size bias. NeuroImage 55:1548–1565.",
    "Wang, Liu and Cong, 2023": "Wang X, Liu J, Cong F (2023). Fast learnings of coupled nonnegative tensor"
    " decomposition using optimal gradient and low-rank approximation. arXiv:2302.05119.",
    "Welch, 1947": "Welch BL (1947). The generalization of “Student's” problem when several different "
    "population variances are involved. Biometrika 34:28–35.",
    "Welch, 1951": "Welch BL (1951). On the comparison of several mean values: an alternative approach. "
    "Biometrika 38:330–336.",
    "Westfall and Young, 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: Examples "
    "and Methods for p-Value Adjustment. Wiley.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation "
    "inference for the general linear model. NeuroImage 92:381–397.",
}
