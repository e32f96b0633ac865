# Writes the small invented files that test_files_r.py reads. Run it in this folder.
homes <- data.frame(
  id = 1:4,
  code = c("1.1", "1.10", "01", NA),
  province = c("Nan", "NA", iconv("C\u00f4te", "UTF-8", "latin1"), "\u041e\u0448"),
  spending = c(1.9, NA, NaN, 1200.5),
  owns = c(TRUE, NA, FALSE, TRUE),
  school = factor(c("Primary", "None", NA, "Higher"), c("None", "Primary", "Higher")),
  day = as.Date(c("2024-01-31", NA, "1950-03-04", "2024-02-01")),
  seen = as.POSIXct(c("2024-01-31 10:30", NA, NA, "2024-02-01 00:00"), tz = "Africa/Nairobi"),
  serial = as.character(5:8)
)
homes$roof <- haven::labelled(
  c(1, 2, haven::tagged_na("a"), 1),
  c(Thatch = 1, Tile = 2, Refused = haven::tagged_na("a")), label = "Roof"
)
homes$rooms <- haven::labelled_spss(c(3, 99, 97, 2), c(Unknown = 99), 99, c(96, 98))
homes$visits <- list(1, 2:3, 4, 5)
people <- data.frame(id = c(1L, NA), age = c(30, 4))
average <- function(x) sum(x) / length(x)
saveRDS(homes, "homes.rds")
saveRDS(homes, "homes_text.rds", ascii = TRUE, version = 2)
save(homes, average, people, file = "survey.rda", compress = "xz")
save(people, average, file = "people.RData", compress = "bzip2")
saveRDS(matrix(1:4, 2), "matrix.rds")
