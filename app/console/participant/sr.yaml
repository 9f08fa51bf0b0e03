# Tekstovi koje ispitanik čita. Promenite reči iza dvotačke i sačuvajte datoteku kao UTF-8.
# {option} se zamenjuje onim na šta treba paziti. Tekst sa dvotačkom ili # stavite pod "navodnike".
prompt: Recite broj
rest: Odmor
right: Tačno
wrong: Netačno
undecided: Bez odluke
wait: Molimo sačekajte
end: Kraj. Hvala Vam!
attend_task: Obratite pažnju na {option}
