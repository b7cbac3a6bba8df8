echo $(($(cat in.txt) * 7)) > out.txt
